"""Telling the addresses of the public internet from private and special-use ones (RFC 6890)."""

from ipaddress import ip_address, ip_network

# The only IPv6 range in public use. Addresses that stand for an IPv4 one, as in ::ffff:0:0/96 and
# 64:ff9b::/96, are outside it.
_GLOBAL_UNICAST = ip_network("2000::/3")
# What is_global lets through depends on the version of Python.
_SPECIAL_USE = [
    ip_network(each)
    for each in (
        "168.63.129.16/32",  # Azure's platform services
        "192.0.0.0/24",  # IETF protocol assignments
        "192.31.196.0/24",  # AS112
        "192.52.193.0/24",  # multicast tunnels
        "192.88.99.0/24",  # 6to4 relays
        "192.175.48.0/24",  # AS112
        "224.0.0.0/4",  # multicast
        "2001::/23",  # IETF protocol assignments, including Teredo
        "2002::/16",  # 6to4
        "2620:4f:8000::/48",  # AS112
        "3fff::/20",  # documentation
    )
]


def is_public(text: str) -> bool:
    try:
        address = ip_address(text)
    except ValueError:
        return False
    if address.version == 6 and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not any(address in network for network in _SPECIAL_USE)
