"""Works out which record a row is, and which field each of its names stands for."""
