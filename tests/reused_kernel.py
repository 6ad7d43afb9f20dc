"""One kernel for the reports of many tests, since its start takes as long as a small report."""

from pathlib import Path

from jupyter_client import BlockingKernelClient

from lidarturb_kit.core.bundled import STAGE_VARIABLE
from lidarturb_kit.reports.kernel import _Manager


class ReusedKernel(_Manager):
    def start_kernel(self, *, env, **options):
        if not self.has_kernel:
            return super().start_kernel(env=env, **options)
        self.clients.clear()
        client = BlockingKernelClient()
        client.load_connection_info(self.get_connection_info())
        client.start_channels()
        anew = f"import os; os.chdir({str(Path.cwd())!r}); "
        anew += f"os.environ[{STAGE_VARIABLE!r}] = {env[STAGE_VARIABLE]!r}; get_ipython().reset()"
        reply = client.execute(anew, store_history=False, reply=True, timeout=60)
        client.stop_channels()
        assert reply["content"]["status"] == "ok"
        return None

    def shutdown_kernel(self, now=False, *, for_good=False):
        if for_good and self.has_kernel:
            super().shutdown_kernel(now=now)
