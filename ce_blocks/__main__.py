"""``python -m ce_blocks`` is the ``ce-blocks`` command."""

from ce_blocks.cli import main

if __name__ == "__main__":
    main()
