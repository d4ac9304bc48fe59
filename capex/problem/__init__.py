"""Block-structured linear programmes, and the solvers for their parts. Nothing here knows of energy."""
