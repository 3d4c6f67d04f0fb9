"""What each command does to an asset, one module each."""
