"""How many cores and how much memory this machine has."""

import ctypes
import os
import sys

import joblib


def usable_cores() -> int:
    """The physical cores, within any container's quota and LOKY_MAX_CPU_COUNT."""
    if sys.platform != "win32":
        return joblib.cpu_count(only_physical_cores=True)
    # joblib would start PowerShell or wmic to count them, and warn if that fails.
    describe_cores = ctypes.windll.kernel32.GetLogicalProcessorInformationEx
    size = ctypes.c_ulong(0)
    describe_cores(0, None, ctypes.byref(size))
    records = ctypes.create_string_buffer(size.value)
    count = at = 0
    if describe_cores(0, records, ctypes.byref(size)):
        # There is a record for each core, whose second field is its length.
        while at < size.value:
            count, at = count + 1, at + ctypes.c_ulong.from_buffer(records, at + 4).value
    return min(count or sys.maxsize, joblib.cpu_count())


def installed_memory() -> int:
    """The physical memory, in bytes."""
    if sys.platform != "win32":
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    # A MEMORYSTATUSEX has 64 bytes. It starts with that size, and its second word is the total.
    status = (ctypes.c_uint64 * 8)(64)
    return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else sys.maxsize
