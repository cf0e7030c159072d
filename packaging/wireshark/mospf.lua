-- A Wireshark dissector for mOSPF (IP protocol 90), with hopline's extensions.
--
--   tshark -X lua_script:mospf.lua -r capture.pcap
--
-- or copy this file to ~/.local/lib/wireshark/plugins/. It uses no bit operators, so that it runs
-- on Lua 5.2 and 5.4 alike.

local mospf = Proto("mospf", "mOSPF link-state routing")

local HELLO, LSU, ACK = 1, 4, 0x48
local TYPES = { [HELLO] = "Hello", [LSU] = "LSU", [ACK] = "Acknowledgement" }
local LIVENESS, COSTS, REDISTRIBUTED, PART_OF, LIFE = 1, 2, 3, 4, 5
local HEADER_LEN, FIXED_LEN, ADVERTISEMENT_LEN, ACK_LEN = 16, 8, 12, 6

local field = {
    version = ProtoField.uint8("mospf.version", "Version"),
    type = ProtoField.uint8("mospf.type", "Type", base.DEC, TYPES),
    length = ProtoField.uint16("mospf.length", "Length"),
    router_id = ProtoField.ipv4("mospf.router_id", "Router id"),
    area = ProtoField.uint32("mospf.area", "Area"),
    checksum = ProtoField.uint16("mospf.checksum", "Checksum", base.HEX),
    hello_mask = ProtoField.ipv4("mospf.hello.mask", "Mask"),
    interval = ProtoField.uint16("mospf.hello.interval", "Hello interval (s)"),
    session = ProtoField.uint32("mospf.hello.session", "Session", base.HEX),
    hold = ProtoField.uint16("mospf.hello.hold", "Hold time (ms)"),
    answer = ProtoField.bool("mospf.hello.answer", "Asks for an answer", 8, nil, 1),
    sequence = ProtoField.uint16("mospf.lsu.sequence", "Sequence number"),
    ttl = ProtoField.uint8("mospf.lsu.ttl", "TTL"),
    count = ProtoField.uint32("mospf.lsu.count", "Advertisements"),
    part_of = ProtoField.ipv4("mospf.lsu.part_of", "Virtual router of"),
    life = ProtoField.uint32("mospf.lsu.life", "Life", base.HEX),
    link = ProtoField.none("mospf.link", "Advertisement"),
    network = ProtoField.ipv4("mospf.link.network", "Network"),
    mask = ProtoField.ipv4("mospf.link.mask", "Mask"),
    neighbor = ProtoField.ipv4("mospf.link.neighbor", "Neighbour"),
    cost = ProtoField.uint16("mospf.link.cost", "Cost"),
    redistributed = ProtoField.bool("mospf.link.redistributed", "Redistributed"),
    ack_router_id = ProtoField.ipv4("mospf.ack.router_id", "Originator"),
    ack_sequence = ProtoField.uint16("mospf.ack.sequence", "Sequence number"),
    trailer = ProtoField.none("mospf.hopline", "hopline trailer"),
    unknown = ProtoField.bytes("mospf.unknown", "Unknown bytes"),
}
mospf.fields = field

local function finding(name, text, group, severity)
    return ProtoExpert.new("mospf." .. name, text, expert.group[group], expert.severity[severity])
end
local found = {
    truncated = finding("truncated", "Shorter than its fields say", "MALFORMED", "ERROR"),
    bad_checksum = finding("bad_checksum", "The checksum is wrong", "CHECKSUM", "ERROR"),
    bad_version = finding("bad_version", "The version is not 2", "PROTOCOL", "WARN"),
    bad_mask = finding("bad_mask", "The mask has gaps", "PROTOCOL", "WARN"),
    little_endian = finding("little_endian", "Little-endian (a missing htonl)", "PROTOCOL", "WARN"),
}
mospf.experts = found

local PREFIX_LEN = {}
for length = 0, 32 do
    PREFIX_LEN[2 ^ 32 - 2 ^ (32 - length)] = length
end

local function sums_to_zero(packet)
    local bytes, sum = packet:raw(), 0
    for at = 1, #bytes, 2 do
        sum = sum + bytes:byte(at) * 256 + (bytes:byte(at + 1) or 0)
    end
    return sum > 0 and sum % 0xffff == 0
end

-- Shows what follows the standard fields. Returns the value of each trailer field by its type.
local function trailer(packet, at, tree)
    local values = {}
    if packet:len() - at >= 4 and packet:raw(at, 4) == "HOPL" then
        tree = tree:add(field.trailer, packet(at))
        at = at + 4
        while at + 4 <= packet:len() and at + 4 + packet(at + 2, 2):uint() <= packet:len() do
            local length = packet(at + 2, 2):uint()
            if length > 0 then
                values[packet(at, 2):uint()] = packet(at + 4, length)
            end
            at = at + 4 + length
        end
    end
    if at < packet:len() then
        tree:add(field.unknown, packet(at))
    end
    return values, tree
end

local function hello(packet, tree)
    tree:add(field.hello_mask, packet(16, 4))
    tree:add(field.interval, packet(20, 2))
    local values, subtree = trailer(packet, HEADER_LEN + FIXED_LEN, tree)
    local liveness = values[LIVENESS]
    if not liveness or liveness:len() < 8 then
        return ""
    end
    subtree:add(field.session, liveness(0, 4))
    subtree:add(field.hold, liveness(4, 2))
    subtree:add(field.answer, liveness(6, 1))
    local hold = liveness(4, 2):uint()
    return hold == 0 and ", goodbye" or (", hold " .. hold .. " ms")
end

local function advertisement(record, swapped, tree)
    local link = tree:add(field.link, record)
    local function address(which, at)
        local value = swapped and record(at, 4):le_ipv4() or record(at, 4):ipv4()
        link:add(which, record(at, 4), value)
        return tostring(value)
    end
    local network, mask = address(field.network, 0), address(field.mask, 4)
    local neighbor = address(field.neighbor, 8)
    local length = PREFIX_LEN[swapped and record(4, 4):le_uint() or record(4, 4):uint()]
    if not length then
        link:add_proto_expert_info(found.bad_mask)
    end
    local role = record(8, 4):uint() == 0 and "stub" or ("to " .. neighbor)
    link:append_text(": " .. network .. "/" .. (length or mask) .. ", " .. role)
    return link
end

local function lsu(packet, tree)
    tree:add(field.sequence, packet(16, 2))
    tree:add(field.ttl, packet(18, 1))
    tree:add(field.count, packet(20, 4))
    local first, claimed = HEADER_LEN + FIXED_LEN, packet(20, 4):uint()
    local count = math.min(claimed, math.floor((packet:len() - first) / ADVERTISEMENT_LEN))
    if count < claimed then
        tree:add_proto_expert_info(found.truncated)
    end

    -- Only the masks tell the byte order: 255.255.255.0 swapped is no mask at all.
    local records, lead = {}, 0
    for index = 1, count do
        records[index] = packet(first + (index - 1) * ADVERTISEMENT_LEN, ADVERTISEMENT_LEN)
        local mask = records[index](4, 4)
        lead = lead + (PREFIX_LEN[mask:le_uint()] and 1 or 0) - (PREFIX_LEN[mask:uint()] and 1 or 0)
    end
    if lead > 0 then
        tree:add_proto_expert_info(found.little_endian)
    end
    local links = {}
    for index, record in ipairs(records) do
        links[index] = advertisement(record, lead > 0, tree)
    end

    local values, subtree = trailer(packet, first + count * ADVERTISEMENT_LEN, tree)
    for index, link in ipairs(links) do
        if values[COSTS] and 2 * index <= values[COSTS]:len() then
            link:add(field.cost, values[COSTS](2 * index - 2, 2))
        end
        if values[REDISTRIBUTED] and index <= 8 * values[REDISTRIBUTED]:len() then
            local marks = values[REDISTRIBUTED](math.floor((index - 1) / 8), 1)
            link:add(field.redistributed, marks, marks:bitfield((index - 1) % 8, 1) == 1)
        end
    end
    for kind = PART_OF, LIFE do
        if values[kind] and values[kind]:len() == 4 then
            subtree:add(kind == LIFE and field.life or field.part_of, values[kind])
        end
    end
    return ", sequence " .. packet(16, 2):uint() .. ", " .. claimed .. " advertised"
end

local function acknowledgement(packet, tree)
    for at = HEADER_LEN, packet:len() - ACK_LEN, ACK_LEN do
        tree:add(field.ack_router_id, packet(at, 4))
        tree:add(field.ack_sequence, packet(at + 4, 2))
    end
    if (packet:len() - HEADER_LEN) % ACK_LEN ~= 0 then
        tree:add_proto_expert_info(found.truncated)
    end
    return ""
end

-- Each type's dissector, and the fewest bytes that it needs.
local BODIES = {
    [HELLO] = { hello, HEADER_LEN + FIXED_LEN },
    [LSU] = { lsu, HEADER_LEN + FIXED_LEN },
    [ACK] = { acknowledgement, HEADER_LEN },
}

function mospf.dissector(buffer, pinfo, root)
    pinfo.cols.protocol = "mOSPF"
    local tree = root:add(mospf, buffer())
    if buffer:len() < HEADER_LEN then
        tree:add_proto_expert_info(found.truncated)
        return
    end
    local kind, length = buffer(1, 1):uint(), buffer(2, 2):uint()
    local version = tree:add(field.version, buffer(0, 1))
    tree:add(field.type, buffer(1, 1))
    tree:add(field.length, buffer(2, 2))
    tree:add(field.router_id, buffer(4, 4))
    tree:add(field.area, buffer(8, 4))
    local checksum = tree:add(field.checksum, buffer(12, 2))
    if buffer(0, 1):uint() ~= 2 then
        version:add_proto_expert_info(found.bad_version)
    end

    local packet = buffer(0, math.max(HEADER_LEN, math.min(length, buffer:len()))):tvb()
    local body = BODIES[kind]
    local has_body = body and packet:len() >= body[2]
    if packet:len() ~= length or (body and not has_body) then
        tree:add_proto_expert_info(found.truncated)
    elseif not sums_to_zero(packet) then
        checksum:add_proto_expert_info(found.bad_checksum)
    end
    local summary = (TYPES[kind] or ("Type " .. kind)) .. " of " .. tostring(buffer(4, 4):ipv4())
    pinfo.cols.info = summary .. (has_body and body[1](packet, tree) or "")
end

DissectorTable.get("ip.proto"):add(90, mospf)
