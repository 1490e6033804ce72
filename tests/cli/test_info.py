import os
import subprocess
import sys

import ncgfast


def test_info_follows_the_environment(tmp_path):
    environment = {**os.environ, "NCGFAST_KERNELS": "generic", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "ncgfast", "info"]
    output = subprocess.check_output(command, env=environment, cwd=tmp_path, text=True)
    assert output == f"ncgfast {ncgfast.__version__}\nkernels: generic\nthreads: 1\n"
