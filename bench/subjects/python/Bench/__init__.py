"""The benchmark's commands and patterns, as a Limnoria plugin."""
import json
import os

from supybot import callbacks, conf
from supybot.commands import wrap

conf.registerPlugin('Bench')
PATTERNS = json.loads(os.environ['BENCH_PATTERNS'])


class Bench(callbacks.PluginRegexp):
    """Answers the benchmark."""
    unaddressedRegexps = [f'pattern{number}' for number in range(len(PATTERNS))]


def command(number):
    def answer(self, irc, msg, args, text):
        """<text>

        Answers with its number and <text>.
        """
        irc.reply(f'{number}: {text}')
    return wrap(answer, ['text'])


def listener(pattern):
    def heard(self, irc, msg, match):
        irc.reply(f'heard {match.group(0)}')
    # Limnoria reads a listener's pattern from its docstring.
    heard.__doc__ = pattern
    return heard


for number in range(int(os.environ['BENCH_COMMANDS'])):
    setattr(Bench, f'cmd{number}', command(number))
for name, pattern in zip(Bench.unaddressedRegexps, PATTERNS):
    setattr(Bench, name, listener(pattern))

Class = Bench
