"""What an engineer reads off K0: the constants, and their plots."""
