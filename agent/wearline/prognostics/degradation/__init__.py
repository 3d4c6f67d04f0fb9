"""How damage grows, and when it will reach a given size."""
