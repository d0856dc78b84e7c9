import sys

from chainpact.cli import main

sys.exit(main())
