"""`python -m lowprec`, which is the `lowprec` command."""

from lowprec._cli.commands import main as _main

if __name__ == "__main__":
    _main()
