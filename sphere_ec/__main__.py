"""python -m sphere_ec, the same as sphere-ec."""

from sphere_ec.cli import main

if __name__ == "__main__":
    main()
