"""Damages the project's own files at random, and reads each under a cap on time and memory.

    python tests/fuzzing.py KIND SEED COUNT

It prints how many were read and how many refused. Any other outcome ends it, and leaves the file for a look.
"""

import io
import random
import re
import resource
import shutil
import signal
import sys
import tempfile
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import opflab

ROOT = Path(__file__).parents[1]
MOST_SECONDS, MOST_BYTES = 10, 2 * 10**9  # of processor time for one file, and of memory
PIECES = [
    *(bytes([letter]) for letter in b"\"',;\n\t[](){}%.:=-#0e \xff\0"),
    *(b"1e999", b"nan", b"end", b"...", b"9" * 400, b'\'"\\ud800"', b"null", b"[]"),
]
VALUES = [b"0", b"-1", b"1e9", b"99999999", b"1e308", b"0.5", b"", b"n/a", b"50 MW", b"5%", b"Total", b"[]", b"null"]
STATEMENTS = """
define_constants; n = size(mpc.bus, 1); a = zeros(n, 2); s.x = {'a', 'b'}; b = repmat(1:3, 2, 2)';
for k = 1:n, mpc.bus(k, PD) = mpc.bus(k, PD) * 1.1 + numel(s.x); end
while n > 0, n = n - 1; if mod(n, 2) == 0, a(end + 1, :) = [n, max(b(:))]; else, continue; end; end
mpc.branch(mpc.branch(:, RATE_A) > 100 & ~isnan(mpc.branch(:, 3)), RATE_A) = 90;
mpc.gen = [mpc.gen; mpc.gen(1, :)]; mpc.gen(end, :) = []; [c, d] = sort(unique(find(b(2:3, :))));
mpc = scale_load(0.5, mpc); e = reshape(linspace(0, 1, 6), 2, []) * ones(3, 1) .^ 2; f = ismember(c, d);
"""
TEXTBOOK = {
    "Bus data.csv": "Example\n\nBus No,Base kV,Load (MW)\n1,230,\n2,230,50 MW\n3,230,100\nTotal,,150\n",
    "Lines.csv": "From,To,R,X,Rating A\n,,pu,pu,MVA\n1,2,0.01,0.1,200\n1,3,0.01,0.1,80\n2,3,0.01,0.1,200\n",
    "Generators.csv": "Bus,Pmax (MW),Pmin (MW),Cost (€/MWh)\n1,300,0,10\n2,300,0,30\n",
}


def mangled(content, rng):
    for _ in range(rng.randint(1, 3)):
        if rng.random() < 0.5 and (numbers := list(re.finditer(rb"[0-9][0-9.]*", content))):
            start, end = rng.choice(numbers).span()
            content = content[:start] + rng.choice(VALUES) + content[end:]
        else:
            at, other = rng.randrange(len(content) + 1), rng.randrange(len(content) + 1)
            piece = rng.choice([rng.choice(PIECES), b"", content[other : other + 30]])
            content = content[:at] + piece + content[at + rng.choice([0, 0, 1, 9]) :]
    return content


def damaged_copy(source, folder, rng):
    if source.is_dir():
        path = shutil.copytree(source, folder / source.name)
        victim = rng.choice(sorted(path.iterdir()))
    else:
        path = victim = Path(shutil.copy(source, folder))
    victim.write_bytes(mangled(victim.read_bytes(), rng))
    return path


def tables(folder, rng):
    return damaged_copy(rng.choice(sorted((ROOT / "tests" / "cases").glob("*.m"))), folder, rng)


def statements(folder, rng):
    content = (ROOT / "tests" / "cases" / "triangle_prices.m").read_bytes() + mangled(STATEMENTS.encode(), rng)
    (path := folder / "case.m").write_bytes(content)
    return path


def csv(folder, rng):
    return damaged_copy(ROOT / "data" / rng.choice(["microgrid", "microgrid_day", "four_units"]), folder, rng)


def textbook(folder, rng):
    victim = rng.choice(list(TEXTBOOK))
    for name, text in TEXTBOOK.items():
        (folder / name).write_bytes(mangled(text.encode(), rng) if name == victim else text.encode())
    return folder


def xlsx(folder, rng):
    opflab.save(opflab.load_case("microgrid"), path := folder / "case.xlsx")
    book = zipfile.ZipFile(io.BytesIO(path.read_bytes()))
    victim = rng.choice(book.namelist())
    with zipfile.ZipFile(path, "w") as copy:
        for name in book.namelist():
            copy.writestr(name, mangled(book.read(name), rng) if name == victim else book.read(name))
    return path


def formats(folder, rng):
    return damaged_copy(rng.choice(sorted((ROOT / "tests" / "formats").iterdir())), folder, rng)


KINDS = {make.__name__: make for make in (tables, statements, csv, textbook, xlsx, formats)}


def main(kind, seed, count):
    resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", opflab.CaseWarning)
    warnings.simplefilter("ignore", DeprecationWarning)
    rng, outcomes = random.Random(int(seed)), Counter()
    for _ in range(int(count)):
        folder = Path(tempfile.mkdtemp())
        path = KINDS[kind](folder, rng)
        print(path, file=sys.stderr)
        signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)  # the signal ends the process
        try:
            opflab.load_case(path)
            outcomes["read"] += 1
        except opflab.CaseError:
            outcomes["refused"] += 1
        shutil.rmtree(folder)
    print(outcomes["read"], outcomes["refused"])


if __name__ == "__main__":
    main(*sys.argv[1:])
