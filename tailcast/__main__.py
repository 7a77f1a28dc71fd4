"""The start of the installed command, and of `python -m tailcast`."""

from tailcast.own_folders import prefer_own_folders


def main() -> None:
    prefer_own_folders()
    from tailcast.cli import app

    app(prog_name="tailcast")


if __name__ == "__main__":
    main()
