def test_exporting_images_keeps_the_users_files_and_says_so(fitted, tmp_path):
    for name in ("A01_score.tif", "own_score.tif"):
        (tmp_path / name).write_text("mine")
    questions = fitted.questions
    fitted.menu("images", tmp_path)
    assert len(questions) == 1
    assert "kept as 'A01_score (kept).tif'" in fitted.message

    names = sorted(tmp_path.iterdir())
    fitted.menu("images", tmp_path)
    assert (len(questions), sorted(tmp_path.iterdir())) == (2, names)
    for name in ("A01_score (kept).tif", "own_score.tif"):
        assert (tmp_path / name).read_text() == "mine"
