"""What a femcell command uses of the processor and the memory."""

import json
import os
import resource
import subprocess
import sys

# On Linux a process's peak memory starts at its parent's, so a small process starts the command and measures it.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, "-m", "femcell", *sys.argv[1:]], stdout=sys.stderr, check=True)
print(list(resource.getrusage(resource.RUSAGE_CHILDREN)))
"""


def usage_of(arguments, folder, **environment):
    command = [sys.executable, "-c", LAUNCHER, *arguments]
    printed = subprocess.check_output(command, cwd=folder, env=os.environ | environment)
    return resource.struct_rusage(json.loads(printed))
