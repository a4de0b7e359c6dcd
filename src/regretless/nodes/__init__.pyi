from .cluster import change_members as change_members
from .cluster import write_cluster as write_cluster
from .health import node_status as node_status
from .keys import make_key as make_key
from .keys import sign_request as sign_request
from .running import run_node as run_node
