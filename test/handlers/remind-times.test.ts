import { MessagePacket, UsageError } from 'natterd';
import { expect, test } from 'vitest';
import { nextOccurrence, showRecurrence } from '../../handlers/remind/time/recurrence.js';
import { readRequest } from '../../handlers/remind/time/request.js';
import { findZones, showTime } from '../../handlers/remind/time/zones.js';

/** Wednesday 22 October 2025, 14:00 in Berlin. The clocks go back on Sunday. */
const NOW = Date.parse('2025-10-22T12:00Z');
const ZONE = 'Europe/Berlin';
const read = (line, now = NOW, order?) => readRequest(MessagePacket.parse(line), now, ZONE, order);
const shown = (time) => showTime(ZONE, time).slice(4).replace('2025-', '');
const rows = (table) =>
  table
    .trim()
    .split('\n')
    .map((row) => row.split(' | ').map((cell) => cell.trim()));

test.each(
  rows(`
    10m tea | 10-22 14:10 | tea
    30min tea | 10-22 14:30 | tea
    2 hours tea | 10-22 16:00 | tea
    1,5h tea | 10-22 15:30 | tea
    1.5 hours tea | 10-22 15:30 | tea
    in 1.25 hours tea | 10-22 15:15 | tea
    in 1.5h tea | 10-22 15:30 | tea
    1h30 tea | 10-22 15:30 | tea
    +20m tea | 10-22 14:20 | tea
    18h tea | 10-23 08:00 | tea
    in an hour and a half tea | 10-22 15:30 | tea
    in half an hour to stir | 10-22 14:30 | stir
    in a quarter of an hour tea | 10-22 14:15 | tea
    in two hours tea | 10-22 16:00 | tea
    in 1 hour and 20 minutes tea | 10-22 15:20 | tea
    me in 5 mins, check the oven | 10-22 14:05 | check the oven
    me in 10m about the oven | 10-22 14:10 | the oven
    me 10 minutes from now - tea | 10-22 14:10 | tea
    me to stir in 10 minutes. | 10-22 14:10 | stir
    me to stir in 10m please | 10-22 14:10 | stir
    1H30M tea | 10-22 15:30 | tea
    10m raise 5M | 10-22 14:10 | raise 5M
    in 10m guten Abend sagen | 10-22 14:10 | guten Abend sagen
    18:00 akşam yemeği | 10-22 18:00 | akşam yemeği
    8:00 Abendessen planen | 10-23 08:00 | Abendessen planen
    8:00 朝食 | 10-23 08:00 | 朝食
    8:00 موعد | 10-23 08:00 | موعد
    18:00 jeden anrufen | 10-22 18:00 | jeden anrufen
    8:00 "täglich abends" | 10-23 08:00 | täglich abends
    5m 3 eggs | 10-22 14:05 | 3 eggs
    10m :) tea | 10-22 14:10 | :) tea
    10m !op me | 10-22 14:10 | !op me
    10m .NET release | 10-22 14:10 | .NET release
    in 10m tell bob the meeting is at 5pm | 10-22 14:10 | tell bob the meeting is at 5pm
    in 1h morning meeting notes | 10-22 15:00 | morning meeting notes
    in 2 days at 5pm call | 10-24 17:00 | call
    in 2 days to call bob at 5pm | 10-24 17:00 | call bob
    in a week at 9:00 call | 10-29 09:00 | call
    in 2 months taxes | 12-22 14:00 | taxes
    1y renew | 2026-10-22 14:00 | renew
    17:30 tea | 10-22 17:30 | tea
    17.30 tea | 10-22 17:30 | tea
    17.30 Uhr Tee | 10-22 17:30 | Tee
    18 Uhr Tee | 10-22 18:00 | Tee
    17:30h tea | 10-22 17:30 | tea
    at 18h apero | 10-22 18:00 | apero
    at 18h30 apero | 10-22 18:30 | apero
    at 18 apero | 10-22 18:00 | apero
    at 1830 apero | 10-22 18:30 | apero
    at 10.11 tea | 10-23 10:11 | tea
    5pm tea | 10-22 17:00 | tea
    5 P.M. tea | 10-22 17:00 | tea
    5.30pm tea | 10-22 17:30 | tea
    530pm tea | 10-22 17:30 | tea
    at five pm tea | 10-22 17:00 | tea
    me @ 5pm tea | 10-22 17:00 | tea
    12am sleep | 10-23 00:00 | sleep
    12pm eat | 10-23 12:00 | eat
    at noon eat | 10-23 12:00 | eat
    midnight sleep | 10-23 00:00 | sleep
    friday at midnight sleep | 10-25 00:00 | sleep
    half past five pm tea | 10-22 17:30 | tea
    at quarter to 6 in the evening tea | 10-22 17:45 | tea
    at 7 o’clock in the evening tea | 10-22 19:00 | tea
    tonight bins | 10-22 22:00 | bins
    tonight at 9 bins | 10-22 21:00 | bins
    tonight at 1 sleep | 10-23 01:00 | sleep
    this evening bins | 10-22 20:00 | bins
    9:00 evening class | 10-23 09:00 | evening class
    tomorrow tea | 10-23 14:00 | tea
    tomorrow morning tea | 10-23 09:00 | tea
    tomorrow at 9 tea | 10-23 09:00 | tea
    tomorrow 18h apero | 10-23 18:00 | apero
    tomorrow 10.11 tea | 10-23 10:11 | tea
    Tomorrow, 9am: tea | 10-23 09:00 | tea
    tomorrow 9:00 daily stand-up | 10-23 09:00 | daily stand-up
    tomorrow 9:00 pay 17.30 | 10-23 09:00 | pay 17.30
    5pm buy 1/2 pound | 10-22 17:00 | buy 1/2 pound
    5pm eastern call | 10-22 23:00 | call
    5pm pacific time call | 10-23 02:00 | call
    5pm eat | 10-22 17:00 | eat
    the day after tomorrow 8am tea | 10-24 08:00 | tea
    me tomorrow to call bob at 5pm | 10-23 17:00 | call bob
    me at 5pm to call bob tomorrow | 10-23 17:00 | call bob
    me to call bob at 5pm tomorrow | 10-23 17:00 | call bob
    me to call bob, tomorrow at 5pm! | 10-23 17:00 | call bob
    me to send the weekly report at 5pm | 10-22 17:00 | send the weekly report
    me to read today's news at 5pm | 10-22 17:00 | read today's news
    tomorrow “catch the train at 5pm” | 10-23 14:00 | catch the train at 5pm
    friday tea | 10-24 12:00 | tea
    wednesday tea | 10-29 12:00 | tea
    wednesday 18:00 tea | 10-22 18:00 | tea
    sat 10am market | 10-25 10:00 | market
    10am on sat market | 10-25 10:00 | market
    this weekend clean | 10-25 12:00 | clean
    next monday 9:00 tea | 10-27 09:00 | tea
    friday next week 9:00 tea | 10-31 09:00 | tea
    next week tea | 10-29 14:00 | tea
    next month rent | 11-22 14:00 | rent
    05.01.2027 dentist | 2027-01-05 12:00 | dentist
    5.1.27 9:00 dentist | 2027-01-05 09:00 | dentist
    24.12. gifts | 12-24 12:00 | gifts
    24.12 gifts | 12-24 12:00 | gifts
    24. 12. 2026 gifts | 2026-12-24 12:00 | gifts
    10.11. 17.30 tea | 11-10 17:30 | tea
    on 10.11 tea | 11-10 12:00 | tea
    24/12 gifts | 12-24 12:00 | gifts
    12/24/2026 gifts | 2026-12-24 12:00 | gifts
    5/5 tea | 2026-05-05 12:00 | tea
    2027/01/05 dentist | 2027-01-05 12:00 | dentist
    13:37 2027-11-30 x | 2027-11-30 13:37 | x
    2026-01-05T09:00Z call | 2026-01-05 10:00 | call
    2026-01-05T09:00-05:00 call | 2026-01-05 15:00 | call
    Jan 5th, 2027 at 3pm dentist | 2027-01-05 15:00 | dentist
    on the 5th of january dentist | 2026-01-05 12:00 | dentist
    on the 1st rent | 11-01 12:00 | rent
    29 feb leap | 2028-02-29 12:00 | leap
    wed 24 dec 6pm gifts | 12-24 18:00 | gifts
    tomorrow 9:00 EST call | 10-23 15:00 | call
    tomorrow 9am pst call | 10-23 18:00 | call
    tomorrow 9:00 UTC+5:30 call | 10-23 05:30 | call
    tomorrow 9:00 Asia/Tokyo call | 10-23 02:00 | call
    tomorrow 9:00 New York time call | 10-23 15:00 | call
    tomorrow 9:00 tea time | 10-23 09:00 | tea time
    １７：３０　お茶 | 10-22 17:30 | お茶
    １０ｍ、お茶 | 10-22 14:10 | お茶
    2027年1月5日 17時30分に歯医者 | 2027-01-05 17:30 | 歯医者
    ١٧:٣٠ شاي | 10-22 17:30 | شاي
    ٠٥.٠١.٢٠٢٧ طبيب | 2027-01-05 12:00 | طبيب
    ١٫٥h شاي | 10-22 15:30 | شاي
    İN 10 MİNUTES çay | 10-22 14:10 | çay
    frıday 9:00 çay | 10-24 09:00 | çay
    \u200f17:30\u200e tea | 10-22 17:30 | tea
    5\u202fpm\u00a0tea | 10-22 17:00 | tea
    2027–01–05 — dentist | 2027-01-05 12:00 | dentist
  `),
)('"%s" is %s', (line, due, text) => {
  const request = read(line);
  expect([shown(request.due), request.text.text, request.every]).toEqual([due, text, undefined]);
});

test.each(
  rows(`
    me to water plants every monday | every Monday at 12:00 | 10-27 12:00, 11-03 12:00 | water plants
    every monday 9:00 stand-up | every Monday at 09:00 | 10-27 09:00, 11-03 09:00 | stand-up
    me at 9:00 to run every friday | every Friday at 09:00 | 10-24 09:00, 10-31 09:00 | run
    every friday to run at 6pm | every Friday at 18:00 | 10-24 18:00, 10-31 18:00 | run
    on mondays at 9 run | every Monday at 09:00 | 10-27 09:00, 11-03 09:00 | run
    every mon, wed and fri 18:00 run | every Monday, Wednesday, Friday at 18:00 | 10-22 18:00, 10-24 18:00, 10-27 18:00 | run
    every thu-sat 8am run | every Thursday, Friday, Saturday at 08:00 | 10-23 08:00, 10-24 08:00, 10-25 08:00, 10-30 08:00 | run
    every weekday 9.15 run | every Monday, Tuesday, Wednesday, Thursday, Friday at 09:15 | 10-23 09:15, 10-24 09:15, 10-27 09:15 | run
    every other monday 9:00 bins | every 2 weeks on Monday at 09:00 | 10-27 09:00, 11-10 09:00 | bins
    every 2 weeks bins | every 2 weeks on Wednesday at 14:00 | 11-05 14:00, 11-19 14:00 | bins
    every week on friday 9:00 run | every Friday at 09:00 | 10-24 09:00, 10-31 09:00 | run
    every day pills | every day at 14:00 | 10-23 14:00, 10-24 14:00 | pills
    every morning pills | every day at 09:00 | 10-23 09:00, 10-24 09:00 | pills
    every day at midnight sleep | every day at 24:00 | 10-23 00:00, 10-24 00:00 | sleep
    daily at 8pm pills | every day at 20:00 | 10-22 20:00, 10-23 20:00 | pills
    me to stretch daily | every day at 14:00 | 10-23 14:00, 10-24 14:00 | stretch
    every 3 days at 9:00 water | every 3 days at 09:00 | 10-23 09:00, 10-26 09:00 | water
    every month on the 31st rent | every month on day 31 at 12:00 | 10-31 12:00, 11-30 12:00, 12-31 12:00 | rent
    on the 1st of every month rent | every month on day 1 at 12:00 | 11-01 12:00, 12-01 12:00 | rent
    every year on 24 dec gifts | every year at 12:00 | 12-24 12:00, 2026-12-24 12:00 | gifts
    every 2h drink | every 2h | 10-22 16:00, 10-22 18:00 | drink
    every hour drink | every 1h | 10-22 15:00, 10-22 16:00 | drink
    every friday 9:00 New York time call | every Friday at 09:00 | 10-24 15:00, 10-31 14:00, 11-07 15:00 | call
  `),
)('"%s" recurs %s', (line, rule, times, text) => {
  const request = read(line);
  const dues = [request.due];
  while (dues.length < times.split(', ').length) dues.push(nextOccurrence(request.every, dues.at(-1)));
  expect([showRecurrence(request.every), dues.map(shown).join(', '), request.text.text]).toEqual([rule, times, text]);
});

test.each(
  rows(`
    whenever tea | Begin with a time
    10 tea | Begin with a time
    -5m tea | Begin with a time
    in 1:30 tea | Begin with a time
    in a few minutes tea | Begin with a time
    1,500h tea | Begin with a time
    1²h tea | Begin with a time
    5pm-6pm tea | Begin with a time
    me to pay 17.30 | Begin with a time
    me to call at 5pm about the car | Begin with a time
    10m | Say what
    me tomorrow at 5pm. | Say what
    13:37 2027-11-31 x | no such date
    29.02.2027 x | no such date
    31 april x | no such date
    13/13 x | no such date
    25:00 x | no time of day
    tomorrow 9:75 x | no time of day
    13am x | no time of day
    tomorrow to call at 25:00 | no time of day
    05/01/2027 dentist | 5 January or 1 May
    10.11 tea | a date or a time
    17.30h tea | a time or a delay
    at 5 tea | 05:00 or 17:00
    at 9 tea | 09:00 or 21:00
    5:30 tea | 05:30 or 17:30
    tomorrow at 3 tea | 03:00 or 15:00
    next friday tea | 2025-10-24 or 2025-10-31
    last friday tea | Give a date
    friday 24 dec gifts | is a Wednesday
    tomorrow morning 17:00 tea | part of the day
    today tea | what time today
    tomorrow after lunch call | after lunch
    9:00 BST call | Europe/London or Asia/Dhaka
    tomorrow 3 Uhr nachmittags Kaffee | only in English
    8 Uhr abends Kino | only in English
    tomorrow 8:00 Kino am Abend | only in English
    tomorrow morgens Kaffee | only in English
    8:00 akşam sinema | only in English
    ٨:٠٠ م اجتماع | only in English
    8:00 مساءً اجتماع | only in English
    8:00 午後 会議 | only in English
    every day 8:00 abends Tabletten | only in English
    18:00 nächste Woche Kino | only in English
    18:00 in 3 Tagen Kino | only in English
    18:00 haftaya sinema | only in English
    18:00 来週 会議 | only in English
    18:00 täglich Tabletten | only in English
    tomorrow 18:00 Tabletten jeden Tag | only in English
    18:00 montags Sport | only in English
    18:00 her gün ilaç | only in English
    18:00 毎日薬 | only in English
    18:00 كل يوم دواء | only in English
    in 1.000 days tea | a fraction or 1000
    in 6M dentist | minutes or months
    every 6M dentist | minutes or months
    me to pay in 1M | minutes or months
    10m \u2800 | Say what
    17:30 morgen Zahnarzt | only in English
    17:30 çay yarın | only in English
    17:30 明日の会議 | only in English
    tomorrow 9 stand-up | "9 stand-up" belongs
    tomorrow 5pm-6pm tea | belongs
    5pm to 6pm tea | "to 6pm" belongs
    13:37 14:00 x | "14:00" belongs
    in 1h tomorrow tea | "tomorrow" belongs
    in 1h 30 tea | belongs
    30m 5 days left | "5 days" belongs
    2 hours before the show | "before the" belongs
    2 days ago tea | belongs
    9:00 sun cream | "sun" belongs
    9:00 daily stand-up | "daily" belongs
    monday or tuesday tea | "or tuesday" belongs
    tomorrow call bob at 5pm about the car | "5pm" belongs
    me to buy tickets for friday | "for friday" belongs
    me to call bob 17.30 tomorrow | "17.30" belongs
    in 1h to water plants every monday | "every monday" belongs
    every monday 9:00 until december run | "until december" belongs
    every day 9:00 and 18:00 pills | "and 18:00" belongs
    every first monday 9:00 rent | cannot read the recurrence
    at 9:00 pay every 2nd tuesday | cannot read the recurrence
    tomorrow to call bob 17.30 | "17.30" belongs
    tomorrow, call bob (5pm) | "5pm" belongs
    tomorrow at half 5 tea | "at half" belongs
    5pm call bob 24.12 | "24.12" belongs
    5pm call bob sat | "sat" belongs
    5pm wendsday tea | Which day
    5pm tomorrwo tea | Which day
    monday week tea | belongs
    1.5 tea | a date or a time
    in 2 hours and 15 tea | "and 15" belongs
    at 9am sing every christmas | "every christmas" belongs
    every day 9:00 pills until friday | "until friday" belongs
    every 0 days x | from 1 to 100
  `),
)('"%s" is refused: %s', (line, reason) => {
  expect(() => read(line)).toThrow(UsageError);
  expect(() => read(line)).toThrow(reason);
});

test.each([
  ['dmy', '2027-01-05 12:00'],
  ['mdy', '2027-05-01 12:00'],
])('the date order %s decides for slashes, and not for dots', (order, due) => {
  expect(shown(read('05/01/2027 x', NOW, order).due)).toBe(due);
  expect(shown(read('05.01.2027 x', NOW, order).due)).toBe('2027-01-05 12:00');
});

test.each([
  ['2025-10-24T12:00Z', ['2025-10-25T00:30Z', '2025-10-26T00:30Z', '2025-10-27T01:30Z']],
  ['2026-03-27T12:00Z', ['2026-03-28T01:30Z', '2026-03-29T01:30Z', '2026-03-30T00:30Z']],
])('from %s, every day at 02:30 comes once a day, though the clocks repeat or skip that time', (now, expected) => {
  const { due, every } = read('every day 02:30 x', Date.parse(now));
  const second = nextOccurrence(every, due);
  expect([due, second, nextOccurrence(every, second)]).toEqual(expected.map(Date.parse));
});

test.each([
  ['America/New York', ['America/New_York']],
  ['new york.', ['America/New_York']],
  ['İstanbul', ['Europe/Istanbul']],
  ['São Paulo', ['America/Sao_Paulo']],
  ['Ａｓｉａ／Ｔｏｋｙｏ', ['Asia/Tokyo']],
  ['cest', ['Europe/Berlin']],
  ['GMT−3', ['UTC-03:00']],
  ['BST', ['Europe/London', 'Asia/Dhaka']],
  ['ART', []],
])('the zone %s is %j', (typed, zones) => {
  expect(findZones(typed)).toEqual(zones);
});
