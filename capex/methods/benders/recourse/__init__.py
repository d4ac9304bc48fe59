"""All cutting-plane methods share this code for solving subproblems, slack penalties and the incumbent."""
