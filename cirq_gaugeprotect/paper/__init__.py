"""The numerical figures of arXiv:2007.00668, and its claims checked against them."""
