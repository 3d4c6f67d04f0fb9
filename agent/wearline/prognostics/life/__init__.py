"""How long parts last: life distributions, their fits, and duty."""
