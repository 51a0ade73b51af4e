"""The machinery of ``sofdesign benchmark``. Its promises are the command and its files.

Plants, objectives and methods become `cases`. The `runner` sends each through joblib to a process
in `isolation`, which designs and answers with one of the `rows`. The `journal` saves rows as they
arrive, and `reports` turns them into `tables` and `profiles`.
"""
