-- For wrk: each request carries one header, picked at random from a file.
local requests = {}

function init(args)
   for line in io.lines(args[1]) do
      local name, value = line:match("^([^:]+): (.*)$")
      requests[#requests + 1] = wrk.format(nil, nil, { [name] = value })
   end
   math.randomseed(os.time())
   -- Otherwise the garbage from loading would be collected during the run.
   collectgarbage()
   io.write("ready\n")
   io.flush()
end

function request()
   return requests[math.random(#requests)]
end

function done(summary)
   local e = summary.errors
   io.write(string.format("summary: %d %d %d\n", summary.requests, summary.duration, e.connect + e.read + e.write + e.status))
end
