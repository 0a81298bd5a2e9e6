"""A Snakemake or Slurm plugin that lacks what mnnoma builds on is refused in one line."""

import pytest

from tests.pipeline.harness import command

SLURM = ["--profile", "workflow/profiles/slurm"]
PLUGIN = "import snakemake_executor_plugin_slurm as plugin"
# Reading `workflow.execute` then gives the method again, whatever was assigned to it.
BYPASS = (
    "import snakemake.api; from snakemake.workflow import Workflow; run = Workflow.execute; "
    "Workflow.execute = property(run.__get__, lambda *_: None)"
)


@pytest.mark.parametrize(
    ("change", "flags", "symptom"),
    [
        (BYPASS, [], "the run did not start through Workflow.execute"),
        (f"{PLUGIN}; del plugin.Executor.get_partition_arg", SLURM, "get_partition_arg is missing"),
        (f"{PLUGIN}; del plugin.utils.set_gres_string", SLURM, "cannot import name 'set_gres"),
    ],
    ids=["wrapper", "method", "function"],
)
def test_a_missing_hook_is_named(start, project, change, flags, symptom):
    script = f"import sys; {change}; from mnnoma.cli import main; sys.exit(main(sys.argv[2:]))"
    output = start(project, "-c", script, *command("run", "config.yaml", "cube", *flags)).fails()
    last = output.splitlines()[-1]
    assert last.startswith("Error: mnnoma cannot work with snakemake 9.")
    assert symptom in last
    assert "Traceback" not in output
