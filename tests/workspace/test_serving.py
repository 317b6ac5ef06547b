"""The server alone. Nothing is picked, so this is quick where no kernel has been compiled."""

import shutil


def test_the_page_and_its_questions_are_served_before_any_run_is_picked(serve, new_tab, folder, refused):
    shutil.copy(folder / "samples.csv", folder / "plate2.csv")
    tab = new_tab(serve(folder))
    assert tab.send("GET", f"/?token={tab.token}")[0] == 200
    files = tab.until(lambda status: status["files"]["unclear"])["files"]
    assert files["candidates"] == {"samples": ["plate2.csv", "samples.csv"]}
    with refused("^4"):
        tab.ask("answer", answers=1)
