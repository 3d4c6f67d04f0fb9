"""How much a part has been used: the hour meter, age and equivalent age."""
