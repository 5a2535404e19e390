"""What jobs/array.sh asks of sbatch. `make test-slurm` runs it under a real Slurm."""

import os
import subprocess

import pytest
from support.models import ROOT


@pytest.mark.parametrize(
    "options",
    [
        "",
        "--dependency=afterok:77 --array=1-77%2",
        "--dependency afterok:77 --array 1-77",
        "-d afterok:77 -a 1-77",
        "-dafterok:77 -a1-77",
        "--dep=afterok:77 --arr 1-77",
    ],
)
def test_the_merge_takes_the_account_but_neither_the_array_nor_the_dependency(tmp_path, options):
    sbatch = tmp_path / "sbatch"
    sbatch.write_text('#!/bin/sh\necho "$SBATCH_ARRAY_INX" "$@" | sed "s| /[^ ]*||" >> calls\necho "5;cluster"\n')
    sbatch.chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}", "SBATCH_ARRAY_INX": "1-77"}
    given = f"--account=a {options} -p main".split()
    subprocess.run(
        [ROOT / "jobs/array.sh", "run.toml", "parts", "3", *given], cwd=tmp_path, env=environment, check=True
    )
    tasks, merge = (tmp_path / "calls").read_text().splitlines()
    assert " ".join(given) in tasks
    assert "--account=a -p main --dependency=afterany:5 " in merge and "77" not in merge
