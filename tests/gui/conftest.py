import pytest


@pytest.fixture
def user(request):
    from window_user import User  # first, since there is no qtbot without Qt

    yield (user := User(request.getfixturevalue("qtbot")))
    user.window.switched_off.click()
    user.window.close()
    user.wait(lambda: not user.window.isVisible())
    user.window.deleteLater()
