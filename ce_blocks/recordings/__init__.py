"""SigMF recordings: writing them as a link runs, and reading ours and other tools'."""
