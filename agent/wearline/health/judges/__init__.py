"""The judges. Each turns one source of the rows into an index; `panel.py` lists them."""
