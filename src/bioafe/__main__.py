import sys

from bioafe.cli import main

sys.exit(main())
