"""Factorisations and solves for the structured matrices of the interior-point methods."""
