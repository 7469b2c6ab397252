import asyncio

from wordloop.session.visit_notes import Display
from wordloop_server.visit.screen import FromScreen, Screen
from wordloop_server.visit.screen_commands import ShowCross


def test_a_block_that_is_ended_just_as_the_screen_answers_does_end():
    async def end_it():
        screen, orders = Screen(Display), asyncio.Queue()
        screen.attach(orders.put)
        await screen.hear(FromScreen(type="ping", ready=True))
        await orders.get()
        showing = asyncio.create_task(screen.do(ShowCross()))
        await screen.hear(FromScreen(type="done", id=(await orders.get())["id"]))
        showing.cancel()
        await asyncio.wait([showing])
        return showing.cancelled()

    assert asyncio.run(end_it())
