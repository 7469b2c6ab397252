"""Opens a trigger port without raising a line. Run as a program, it guards against a crash.

The owner writes `1` to the guard's input before raising a line and `0` once it is idle again. If
the input ends on `1`, the owner died during a pulse, and the guard lowers the line.
"""

import signal
import sys
import time

import serial

_PATIENCE = 0.1


def open_quietly(port: str, baud: int) -> serial.Serial:
    link = serial.Serial(baudrate=baud, timeout=0, write_timeout=_PATIENCE, exclusive=True)
    link.port, link.rts, link.dtr = port, False, False  # some stimulators fire on RTS
    link.open()
    return link


def write_byte(link: serial.Serial, byte: int) -> None:
    """Return once it has left. pyserial's `flush` would wait in steps of 50 ms on Windows."""
    link.write(bytes([byte]))
    give_up = time.perf_counter() + _PATIENCE
    while link.out_waiting:
        if time.perf_counter() > give_up:
            raise serial.SerialTimeoutException(f"{link.port} does not send what is written to it")
        time.sleep(0.0002)


def guard(port: str, baud: int, idle: int) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    print("ready", flush=True)
    last = b"0"
    while state := sys.stdin.buffer.read(1):
        last = state
    for _ in range(200 if last == b"1" else 0):
        try:
            with open_quietly(port, baud) as link:
                write_byte(link, idle)
            return
        except serial.SerialException:
            time.sleep(0.005)  # the system has yet to take the port from the dead owner


if __name__ == "__main__":
    guard(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
