NETWORKS: tuple[bytes, ...] = ()
