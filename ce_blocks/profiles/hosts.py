"""The hosts that a profile spreads its flowgraph over."""

from ce_blocks.profiles.model import Profile
from ce_blocks.runtime import Hosts
from ce_blocks.runtime.keys import read_key

_ARRAY_PORTS = ("array_rx", "array_tx")
_TERMINAL_PORTS = ("terminal_rx", "terminal_tx")


def hosts_of(profile: Profile, here: str | None) -> Hosts | None:
    """``here`` is the name of this host. The result is None if the profile lists no hosts."""
    settings = profile.runtime
    if not settings.hosts:
        if here is not None:
            raise ValueError("--host needs a profile with [[runtime.hosts]]")
        return None
    addresses = {host.name: host.address for host in settings.hosts}
    homes = {block: host.name for host in settings.hosts for block in host.blocks}
    blocks_listed = sum(len(host.blocks) for host in settings.hosts)
    if len(addresses) < len(settings.hosts) or len(homes) < blocks_listed:
        raise ValueError("runtime.hosts names a host or a block twice")
    if here is None:
        raise ValueError(f"the profile spreads over hosts: say which this is with --host {' or '.join(addresses)}")
    key = None if settings.key_file is None else read_key(settings.key_file)
    hosts = Hosts(
        here, addresses=addresses, homes=homes, first_port=settings.first_port, key=key, insecure=settings.insecure
    )
    # Both simulated radios belong to one simulated air.
    groups = [_ARRAY_PORTS + _TERMINAL_PORTS] if profile.simulated else [_ARRAY_PORTS, _TERMINAL_PORTS]
    for blocks in groups:
        if len({hosts.home(block) for block in blocks}) > 1:
            raise ValueError(f"{', '.join(blocks)} share a radio, so they must share a host")
    return hosts
