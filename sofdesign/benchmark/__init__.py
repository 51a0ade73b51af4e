"""The implementation of ``sofdesign benchmark``. Only the command and its files are public.

`cases` lists the designs to run. `runner` sends each through joblib to a child process
(`isolation`), which returns a row (`rows`). `journal` saves the rows as they arrive, and `reports`
writes their `tables` and performance `profiles`.
"""
