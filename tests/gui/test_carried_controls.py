from simulated import CONTROLS, plate


def test_a_tick_on_blanks_goes_with_the_last_table_that_had_some(ui, tmp_path):
    table = plate()
    blanks = table.assign(treatment=table["treatment"].replace("DMSO", None))
    ui.open_table(blanks, tmp_path, **CONTROLS | {"negative": "(empty)"})
    ui.open_table(table[:20], tmp_path)
    assert (ui.state.options.positive, ui.state.options.negative) == (["drug"], [])
