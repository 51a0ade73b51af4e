"""Methods that solve a sequence of linearised subproblems (Yamashita and Yabe, section 4)."""
