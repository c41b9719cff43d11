"""The clients of language models."""

import os

import anthropic
import httpx2
import openai
from stepwell import step_handler

MESSAGES = [{"role": "user", "content": "hello there"}]
WORDS = ["You ", "said: ", "hello ", "there"]


@step_handler("openai")
def use_openai():
    client = openai.OpenAI()
    reply = client.chat.completions.create(model="m", messages=MESSAGES)
    assert (reply.choices[0].message.content, reply.usage.total_tokens) == ("".join(WORDS), 3)
    chunks = client.chat.completions.create(model="m", messages=MESSAGES, stream=True)
    assert [chunk.choices[0].delta.content for chunk in chunks] == [*WORDS, None]
    try:
        openai.OpenAI(api_key="wrong").chat.completions.create(model="m", messages=MESSAGES)
    except openai.AuthenticationError:
        return
    raise AssertionError("a wrong key was taken")


@step_handler("openai-async")
async def use_openai_async():
    async with openai.AsyncOpenAI() as client:
        chunks = await client.chat.completions.create(model="m", messages=MESSAGES, stream=True)
        assert [chunk.choices[0].delta.content async for chunk in chunks] == [*WORDS, None]


@step_handler("openai-connect-faults")
async def fail_with_openai():
    causes = []
    for name in ("REFUSING_URL", "UNANSWERING_URL"):
        settings = {"base_url": os.environ[name], "timeout": 0.2, "max_retries": 0}
        try:
            openai.OpenAI(**settings).chat.completions.create(model="m", messages=MESSAGES)
        except openai.APIConnectionError as error:
            causes.append(type(error.__cause__))
        try:
            await openai.AsyncOpenAI(**settings).chat.completions.create(model="m", messages=MESSAGES)
        except openai.APIConnectionError as error:
            causes.append(type(error.__cause__))
    assert causes == [httpx2.ConnectError] * 2 + [httpx2.ConnectTimeout] * 2


@step_handler("anthropic")
def use_anthropic():
    client = anthropic.Anthropic()
    assert client.messages.create(model="m", max_tokens=9, messages=MESSAGES).content[0].text == "".join(WORDS)
    with client.messages.stream(model="m", max_tokens=9, messages=MESSAGES) as stream:
        assert list(stream.text_stream) == WORDS
        assert stream.get_final_message().stop_reason == "end_turn"
