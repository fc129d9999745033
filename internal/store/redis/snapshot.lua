-- ARGV: step, the snapshot's id, its lease in milliseconds. While undo exists,
-- each commit saves there what it replaces. Returns nil if undo is another's.
local step, id = ARGV[1], ARGV[2]
if step == 'begin' then redis.call('HSETNX', undo, '', id) end
if redis.call('HGET', undo, '') ~= id then return false end
redis.call('PEXPIRE', undo, ARGV[3])
if step == 'read' then return redis.call('HGETALL', undo) end
if step == 'end' then redis.call('UNLINK', undo) end
return {}
