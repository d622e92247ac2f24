"""All that one test or benchmark sets up, so that it can be described on failure and always cleared away."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Mapping, Sequence

from .environment import PROGRAMS, example, program, skip
from .lab import Lab
from .process import SANITIZER_REPORT, Process, Runner, tail

NO_NAMESPACES = "cannot make namespaces"


class Scene:
    def __init__(self) -> None:
        # Not pytest's tmp_path: the daemons' socket paths must fit in 108 bytes.
        self.folder = Path(tempfile.mkdtemp(prefix="scopecast-"))
        self.folder.chmod(0o755)
        self.labs: list[Lab] = []
        self._runners: list[Runner] = []

    def runner(self, user: str | None = None) -> Runner:
        """Runs commands outside any lab, with a new home."""
        home = self.folder / str(len(self._runners))
        home.mkdir(mode=0o700)
        programs = PROGRAMS
        if user:
            shutil.chown(home, user)
            programs = self.public_programs()
        env = {**os.environ, "SCOPECAST_HOME": str(home), "PATH": f"{programs}:{os.environ['PATH']}:/usr/sbin:/sbin"}
        self._runners.append(Runner("local", home, env))
        return self._runners[-1]

    def public_programs(self) -> Path:
        """A copy of the programs that any user can reach, wherever the build is."""
        folder = self.folder / "bin"
        if not folder.exists():
            folder.mkdir(mode=0o755)
            for path in PROGRAMS.glob("scopecast*"):
                shutil.copy(path, folder)
        return folder

    def lab(
        self, topology: str | Path, *, family: int = 4, forwarding: str | None = None,
        routers: Sequence[str] | None = None, router_args: Sequence[object] = (),
        router_config: str | Mapping[str, str] | None = None, lossy: bool = False,
        snooping: bool = False, user: str | None = None,
    ) -> Lab:
        """Brings up a file, one of the manual's examples by name, or a topology given as text."""
        __tracebackhide__ = True
        program("scopecast-lab")
        if os.geteuid() != 0:
            if forwarding == "bpf":
                skip("tc-BPF forwarding needs root")
            user = None
        control = self.runner(user)
        words: list[object] = ["up", self._topology_file(topology, control.home), "--owner", os.getpid()]
        words += ["--forwarding", forwarding] if forwarding else []
        words += [] if routers is None else ["--routers", ",".join(map(str, routers)) or "none"]
        words += ["--bridged"] * lossy + ["--snooping"] * snooping
        words += self._config_options(router_config, control.home)
        result = control.run("scopecast-lab", *words, "--", *router_args, check=False, user=user, timeout=180)
        if NO_NAMESPACES in result.stderr:
            skip(result.stderr.strip())
        assert result.returncode == 0, result.stderr
        self.labs.append(Lab(control, family, user))
        return self.labs[-1]

    @staticmethod
    def _topology_file(topology: str | Path, folder: Path) -> Path:
        if isinstance(topology, str) and len(topology.split()) > 1:
            (folder / "topology").write_text(topology)
            return folder / "topology"
        return Path(shutil.copy(topology if isinstance(topology, Path) else example(topology), folder))

    @staticmethod
    def _config_options(config: str | Mapping[str, str] | None, folder: Path) -> list[str]:
        words = []
        for node, text in ({"": config} if isinstance(config, str) else config or {}).items():
            path = folder / f"router{node}.conf"
            path.write_text(text)
            words += ["--router-config", f"{node}={path}" if node else str(path)]
        return words

    def _processes(self) -> list[Process]:
        runners = self._runners + [place for lab in self.labs for place in (*lab.nodes.values(), lab.switch)]
        return sorted((process for runner in runners for process in runner.processes), key=lambda it: it.started)

    def describe(self) -> str:
        """The ends of the logs."""
        routers = [router for lab in self.labs for router in lab.routers if router.router_log]
        logs = [f"--- {router.name}: router\n{tail(router.router_log, 25)}" for router in routers[:16]]
        return "\n".join(logs + [process.describe() for process in self._processes()[-24:]])

    def _faults(self) -> list[str]:
        faults = [process.describe() for process in self._processes() if SANITIZER_REPORT.search(process.stderr)]
        for lab in self.labs:
            running = {node["name"] for node in lab.status()["nodes"] if node.get("router_pid")}
            for router in lab.routers:
                died = router.router_expected and router.name not in running
                if died or SANITIZER_REPORT.search(router.router_log):
                    faults.append(f"--- the router on {router.name} failed\n{tail(router.router_log)}")
        return faults

    def close(self) -> None:
        """Ends everything. Fails if a router died unasked, or a sanitizer reported."""
        __tracebackhide__ = True
        try:
            faults = self._faults()
        finally:
            for lab in self.labs:
                lab.release()
                lab.command("down", "--kill")
            for process in self._processes():
                process.kill()
            shutil.rmtree(self.folder, ignore_errors=True)
        assert not faults, "\n".join(faults)
