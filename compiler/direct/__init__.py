"""`method="direct"`: one engine for the machine, which takes each cell's tables at run time."""
