package jpeg

import "encoding/binary"

// listsMorePictures reads the index of a multi-picture file (CIPA DC-007, 5.2),
// which is a TIFF directory. Previews of the first picture do not count, nor do
// pictures that an editor has cut off, which lie past the rest of the file.
func listsMorePictures(index []byte, restOfFile int) bool {
	const fieldSize, tagEntries, entrySize, classPreview = 12, 0xb002, 16, 1
	var order binary.ByteOrder = binary.BigEndian
	if len(index) > 0 && index[0] == 'I' {
		order = binary.LittleEndian
	}
	from := func(offset []byte) []byte { return index[min(uint64(order.Uint32(offset)), uint64(len(index))):] }
	if len(index) < 8 || len(from(index[4:])) < 2 {
		return false
	}
	directory := from(index[4:])
	fields := directory[2:min(2+fieldSize*int(order.Uint16(directory)), len(directory))]
	for ; len(fields) >= fieldSize; fields = fields[fieldSize:] {
		if order.Uint16(fields) != tagEntries {
			continue
		}
		entries := from(fields[8:])
		entries = entries[:min(uint64(order.Uint32(fields[4:])), uint64(len(entries)))]
		for i := entrySize; i+entrySize <= len(entries); i += entrySize {
			class, offset := byte(order.Uint32(entries[i:])>>16), order.Uint32(entries[i+8:])
			if class != classPreview && uint64(offset) < uint64(len(index)+restOfFile) {
				return true
			}
		}
		break
	}
	return false
}
