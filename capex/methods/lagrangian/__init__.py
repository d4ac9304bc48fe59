"""Methods that put a price on the couplings instead of enforcing them, and mix the plans that the prices bring."""
