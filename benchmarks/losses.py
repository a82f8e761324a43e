"""How near the prices of `dc` and `dc_losses` are to those of the AC-OPF: python benchmarks/losses.py

Each figure is the mean distance from the AC price over the buses, as a share of the mean AC price.
"""

import opflab

CASES = ["case14", "case30", "case39", "case57", "case118", "case300"]
CASES += ["case24_ieee_rts", "case57_ieee", "case118_ieee", "case1354_pegase", "case2000_goc"]

if __name__ == "__main__":
    print("| Case | `dc` | `dc_losses` |\n|---|---|---|")
    for name in CASES:
        net = opflab.load_case(name)
        ac, *others = (opflab.solve(net, model).buses["price"] for model in ("ac", "dc", "dc_losses"))
        print(f"| `{name}` |", *(f"{abs(prices - ac).mean() / abs(ac).mean():.1%} |" for prices in others), flush=True)
