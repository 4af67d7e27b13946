"""What a femcell command uses of the processor and the memory."""

import os
import subprocess
import sys


def usage_of(arguments, folder, **environment):
    """Of this command alone: getrusage would mix in the earlier ones."""
    process = subprocess.Popen([sys.executable, "-m", "femcell", *arguments], cwd=folder, env=os.environ | environment)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage
