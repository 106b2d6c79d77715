def test_they_give_an_answer_or_an_input_error(fuzzing):
    process, log = fuzzing
    assert process.wait(timeout=1800) == 0, log.read_text()[-6000:]
