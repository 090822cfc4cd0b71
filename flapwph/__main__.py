"""python -m flapwph"""

from flapwph.cli.main import main

if __name__ == "__main__":
    main()
