"""CP-SAT encodings, one constraint family a file. They build models and solve none."""
