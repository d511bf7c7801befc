import sys

from jackiv.cli import main

sys.exit(main())
