export { z } from 'zod';
export type {
  AdapterContext,
  AdapterDefinition,
  ClaimRules,
  CompletionRequest,
  Incoming,
  IncomingMessage,
  LoginContext,
  Origin,
  Pacer,
  Press,
} from './api/adapter.js';
export { defineAdapter } from './api/adapter.js';
export type {
  AdapterClients,
  AdapterControl,
  AdapterStatus,
  Member,
  Presence,
  Profile,
} from './api/adapter-control.js';
export type {
  Args,
  ArgumentOptions,
  ArgumentType,
  CommandEvent,
  CommandInfo,
  CommandOptions,
  CompletionContext,
  Example,
  Parameter,
  UserArgument,
} from './api/commands.js';
export type { Awaitable, Duration, Json, Log, Registration } from './api/common-types.js';
export type { ConfigPath, ConfigReport } from './api/config.js';
export type { Connection, Outgoing, Sent } from './api/connection.js';
export type { DoctorContext, Finding, Judgement, NamedPlace } from './api/doctor.js';
export type { AdapterErrorCode, DeliveryErrorCode, StoreErrorCode } from './api/errors.js';
export { AdapterError, DeliveryError, StoreError, UsageError } from './api/errors.js';
export type {
  AdapterEvent,
  AdapterEvents,
  AnyEvent,
  AskOptions,
  BaseEvent,
  ConnectedEvent,
  DeleteEvent,
  DisconnectedEvent,
  EditEvent,
  EventKind,
  EventKinds,
  EventOf,
  InviteEvent,
  JoinEvent,
  LeaveEvent,
  MessageEvent,
  NoticeEvent,
  Observed,
  ObservedKind,
  ReactionEvent,
  RenameEvent,
  SentEvent,
  TopicEvent,
  UndeliveredEvent,
} from './api/events.js';
export type { Files, StoredFile } from './api/files.js';
export type {
  Bot,
  HandlerDefinition,
  HearEvent,
  Job,
  JobOptions,
  Listener,
  ListenOptions,
  Result,
  Route,
  RouteContext,
  RouteMethod,
  ScheduledJob,
} from './api/handler.js';
export { defineHandler, NEXT } from './api/handler.js';
export type { DccOffer, IrcEvents, IrcModeChange } from './api/irc-events.js';
export type { Draft, Filter, Message, Receipt, ReplyOptions, Sender, SendOptions } from './api/messages.js';
export type {
  Daemon,
  DaemonStatus,
  Grant,
  HandlerStatus,
  People,
  ReloadStatus,
  Roles,
} from './api/roles-people-daemon.js';
export type { BatchOperation, ListOptions, Mirror, MirrorChange, Page, Store, WriteOptions } from './api/store.js';
export type { TwitchEvents } from './api/twitch-events.js';
export { isOneDuration, readDuration } from './commands/durations.js';
export { foldName, foldText } from './commands/fold.js';
export { readInteger } from './commands/numbers.js';
export { addressLength, prefixLength } from './commands/prefix-and-address.js';
export { trimName } from './commands/trim-name.js';
export { splitArguments } from './commands/words.js';
export { ConfigError } from './config/faults.js';
export type { BotConfig } from './config/index.js';
export { resolvePath } from './config/paths.js';
export type { CreateBotOptions, EmbeddedBot } from './daemon/create-bot.js';
export { createBot } from './daemon/create-bot.js';
export type { CacheOptions } from './kit/cache.js';
export { BoundedCache, SeenIds } from './kit/cache.js';
export { OLDEST_COMMAND, StoredCursor } from './kit/cursor.js';
export { reportRights } from './kit/doctor.js';
export type { HttpClient, HttpClientOptions, HttpRequest } from './kit/http.js';
export { HttpError, httpClient, parseRetryAfter } from './kit/http.js';
export { adapterOf, forAdapter, mentionOf } from './kit/mentions.js';
export type { Rate } from './kit/pacing.js';
export { PlacePacer } from './kit/pacing.js';
export type { Marker, Markup, StyleTable } from './kit/render.js';
export { renderMarkup, showsAddress, styleMarkers } from './kit/render.js';
export { allowedHostsSchema, fetchPublic } from './kit/web/fetch-public.js';
export type { PublicFetchOptions, PublicResponse } from './kit/web/types.js';
export type {
  Button,
  Card,
  CardField,
  Chunk,
  Content,
  FileInfo,
  FileOptions,
  PacketJSON,
  PacketMeta,
  PageOptions,
  StreamOptions,
  Style,
} from './packet/index.js';
export {
  bold,
  button,
  card,
  chunkSchema,
  code,
  color,
  emojiName,
  emojiOf,
  emoticon,
  file,
  findLinks,
  isContent,
  italic,
  link,
  MessagePacket,
  markdown,
  mention,
  msg,
  paginate,
  paginateStream,
  splitPacket,
  spoiler,
  stream,
  strike,
  underline,
} from './packet/index.js';
export { ROLES } from './roles/scale.js';
export type { CollectionOptions } from './store/keys/collection.js';
export { Collection } from './store/keys/collection.js';
export { oneLine } from './text/one-line.js';
export { durationOf, durationSchema, formatDuration, parseDuration, toMilliseconds } from './time/duration.js';
export { Expiring } from './time/expiring.js';
