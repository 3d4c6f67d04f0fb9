"""Tells a fault that may pass, which is exit status 1, from one that needs an edit, which is 2."""

import errno

from wearline_drivers import InputError

# What the system answers to a path that was badly chosen.
WRONG_PATH = {
    *(errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG, errno.ELOOP),
    *(errno.EACCES, errno.EPERM, errno.EROFS, errno.EINVAL),
}


def errno_behind(error: BaseException | None) -> int | None:
    """The system's error number, if `error` was raised because the system refused something."""
    while error:
        # The errors of libraries such as ssl are OSErrors too, with numbers of their own.
        if isinstance(error, OSError) and type(error).__module__ == "builtins":
            return error.errno
        error = error.__cause__ or error.__context__
    return None


def exit_status(error: Exception) -> int:
    """The status of a command that ends on `error`."""
    return 2 if isinstance(error, InputError) and errno_behind(error) in {None, *WRONG_PATH} else 1
