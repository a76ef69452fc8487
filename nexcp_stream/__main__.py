"""``python -m nexcp_stream`` is the ``nexcp`` command."""

from .cli.main import main

if __name__ == "__main__":
    main(prog_name="nexcp")
