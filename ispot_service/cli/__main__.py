import sys

from ispot_service.cli import main

sys.exit(main())
