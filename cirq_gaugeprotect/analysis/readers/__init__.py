"""Users' shots, from files and tables, with all that these say about themselves."""
