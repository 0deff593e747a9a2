"""Other people's formats: SEG-Y and SU, horizon and well tables."""
