"""The last module that the fork server imports. Nothing else should import it."""

import gc

gc.freeze()  # a collection would touch, and so copy, the pages that the workers share
