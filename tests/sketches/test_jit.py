import subprocess
import sys

PROGRAM = """
import collections
from beam_fk.sketches._toolkit import kernel
{0} = collections.namedtuple("{0}", "a b")
@kernel
def add(pair):
    return pair.a + pair.b
print(add({0}(1, 2)))
"""


def test_a_cache_that_names_a_class_that_is_gone_is_made_again(tmp_path):
    """As after an upgrade that renamed a kernel's named tuple."""
    for name in ("Pair", "Couple"):
        (tmp_path / "program.py").write_text(PROGRAM.format(name))
        program = f"import sys; sys.path[:0] = [{str(tmp_path)!r}]; import program"
        done = subprocess.run([sys.executable, "-B", "-c", program], capture_output=True)
        assert done.stdout.split() == [b"3"], done.stderr
        assert list(tmp_path.glob("__pycache__/*.nbi"))
