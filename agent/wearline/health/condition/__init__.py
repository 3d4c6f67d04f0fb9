"""What measurements say of a part: indicators, baselines and the onset of damage."""
