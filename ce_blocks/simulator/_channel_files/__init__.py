"""The one reader of channel files.

``containers`` opens a file as a tree of ``nodes``, and ``variables`` gives each leaf a name. ``choosing`` finds the
channel among them, ``guessing`` or the user says what its ``axes`` are, and ``reading`` joins those steps.
"""
