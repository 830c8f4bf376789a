"""The benchmark's commands and patterns, as a Sopel plugin."""
import json
import os

from sopel import plugin

threaded = plugin.thread(os.environ['BENCH_THREADS'] == 'true')


def command(number):
    @plugin.command(f'cmd{number}')
    @threaded
    def answer(bot, trigger):
        bot.say(f'{number}: {trigger.group(2)}')
    return answer


def listener(number, pattern):
    @plugin.search(pattern)
    @plugin.label(f'pattern{number}')
    @threaded
    def heard(bot, trigger):
        bot.say(f'heard {trigger.group(0)}')
    return heard


for number in range(int(os.environ['BENCH_COMMANDS'])):
    globals()[f'cmd{number}'] = command(number)
for number, pattern in enumerate(json.loads(os.environ['BENCH_PATTERNS'])):
    globals()[f'pattern{number}'] = listener(number, pattern)
