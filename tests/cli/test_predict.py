import subprocess
import sys
from io import StringIO

import numpy as np
import polars as pl


def test_a_row_gets_its_sites_model_and_jax_is_not_imported(learn, command, tmp_path):
    size = np.linspace(-1, 1, 240)
    shop = np.array(["up", "down"] * 120)
    pl.DataFrame({"shop": shop, "size": size, "y": np.where(shop == "up", 3, -3) * size}).write_csv(
        "rows.csv"
    )
    learn("rows.csv", "--site", "shop", "--no-compare", "--passes", 2)
    assert not (tmp_path / "out/report.html").exists()
    (tmp_path / "new.csv").write_text("id,shop,size\n007,up,1\n=1+1,down,1\n9,new,1\n")

    def predicted(*flags):
        return pl.read_csv(StringIO(command("predict", "out", "new.csv", *flags).out))

    kept = predicted("--keep", "id")
    assert kept["id"].to_list() == ["007", "'=1+1", "9"]
    shared = predicted("--shared")["prediction"]
    np.testing.assert_allclose(kept["prediction"], [3, -3, shared[0]], atol=0.05)
    np.testing.assert_allclose(predicted("--site", "down")["prediction"], -3, atol=0.05)

    words = [sys.executable, "-X", "importtime", "-m", "regretless", "predict", "out", "new.csv"]
    imported = subprocess.run(words, capture_output=True, text=True, check=True).stderr
    assert "polars" in imported
    assert " jax" not in imported
