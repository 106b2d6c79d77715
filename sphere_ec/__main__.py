"""python -m sphere_ec, the same as sphere-ec."""

from sphere_ec.cli import run

if __name__ == "__main__":
    run()
