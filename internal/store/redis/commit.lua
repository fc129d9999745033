-- ARGV: the commit's id, its deadline, the replicas that it waits for, topics,
-- the number of expected values, the number of expected listings, then
-- (name, value)..., (prefix, names)... and (name, value, expiry)... An empty
-- value stands for absence. It returns the outcome and the time.
if not intact() then return lost() end

local id, deadline, waits, topics = ARGV[1], tonumber(ARGV[2]), ARGV[3] ~= '0', ARGV[4]
local conflicted, applied, tooLate = 0, 1, 2
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- Writing the receipt also gives a WAIT something to wait for.
local function done()
  redis.call('ZADD', receipts, string.format('%s.%06d', clock[1], clock[2]), id)
  redis.call('ZREMRANGEBYSCORE', receipts, '-inf', clock[1] - 30)
  return {applied, now}
end

-- The client sends a commit again when the reply is lost.
if redis.call('ZSCORE', receipts, id) then return done() end
if now > deadline then return {tooLate, now} end

local at = 7
for _ = 1, tonumber(ARGV[5]) do
  if (redis.call('HGET', values, ARGV[at]) or '') ~= ARGV[at + 1] then return {conflicted, now} end
  at = at + 2
end
for _ = 1, tonumber(ARGV[6]) do
  local found = redis.call('ZRANGEBYLEX', names, '[' .. ARGV[at], '(' .. ARGV[at] .. '\255')
  if table.concat(found, ' ') ~= ARGV[at + 1] then return {conflicted, now} end
  at = at + 2
end

-- Announce first: a script that Redis stops halfway is not rolled back.
if topics ~= '' then
  redis.call('XADD', changes, 'MAXLEN', '~', 2000, '*', 'topics', topics)
end
if at > #ARGV and not waits then return {applied, now} end

local snapshotting = redis.call('HLEN', undo) > 0
for i = at, #ARGV, 3 do
  local name, value, expiry = ARGV[i], ARGV[i + 1], ARGV[i + 2]
  if snapshotting then
    redis.call('HSETNX', undo, name, redis.call('HGET', values, name) or '')
  end
  if value == '' then
    redis.call('HDEL', values, name)
    redis.call('ZREM', names, name)
  elseif redis.call('HSET', values, name, value) == 1 then
    redis.call('ZADD', names, 0, name)
  end
  if value == '' or expiry == '0' then
    redis.call('ZREM', expiries, name)
  else
    redis.call('ZADD', expiries, expiry, name)
  end
end
return done()
