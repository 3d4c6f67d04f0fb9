"""A whole output: alerts as lines of a file in `pager/`. It is dead while that folder is absent."""

import asyncio


class Pager:
    name = "pager"

    def __init__(self, file):
        self.settings, self.problem = file, None

    def wants(self, message):
        return message.kind == "alert"

    async def run(self, queue, agent):
        while True:
            queue.committed.clear()
            while messages := await queue.queued(0, 1):
                try:
                    await asyncio.to_thread(self._append, messages[0].payload)
                except OSError:
                    self.problem = "the pager is out of reach"
                    await asyncio.sleep(0.05)
                else:
                    self.problem = None
                    queue.delivered(messages[0].seq)
            await queue.committed.wait()

    async def close(self):
        pass

    def _append(self, payload):
        with self.settings.open("ab") as file:
            file.write(payload + b"\n")


def from_config(config):
    return [Pager(config.agent.state_folder.parent / "pager" / "alerts")]
