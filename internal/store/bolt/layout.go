package bolt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"github.com/postern-auth/postern/internal/store"
)

const stampSize = 8

var neverStamp = make([]byte, stampSize)

func recordKey(p store.Partition, name string) []byte {
	return append([]byte{byte(p)}, name...)
}

func expiryKey(p store.Partition, stamp []byte, name string) []byte {
	return slices.Concat([]byte{byte(p)}, stamp, []byte(name))
}

func stampOf(t time.Time) []byte {
	if t.IsZero() {
		return neverStamp
	}
	return binary.BigEndian.AppendUint64(nil, uint64(max(t.UnixMilli(), 1)))
}

// checksum covers the key too, since bbolt itself checks only its two root pages.
func checksum(key, content []byte) uint32 {
	return crc32.Update(crc32.ChecksumIEEE(key), crc32.IEEETable, content)
}

// valueOf checks and unwraps what apply stored: a stamp, the value, a checksum.
func valueOf(key, stored []byte) ([]byte, error) {
	end := len(stored) - crc32.Size
	if end < stampSize || checksum(key, stored[:end]) != binary.BigEndian.Uint32(stored[end:]) {
		return nil, fmt.Errorf("the record %.80q fails its checksum: %w", key[1:], errDamaged)
	}
	return stored[stampSize:end], nil
}

// checkAround checks the records on both sides of where a key belongs. If the
// key itself was damaged, its record is one of them, and must not read as absent.
func checkAround(records *bbolt.Bucket, wanted []byte) error {
	cursor := records.Cursor()
	key, stored := cursor.Seek(wanted)
	step := cursor.Last
	if key != nil {
		if _, err := valueOf(key, stored); err != nil {
			return err
		}
		step = cursor.Prev
	}
	if key, stored = step(); key == nil {
		return nil
	}
	_, err := valueOf(key, stored)
	return err
}

// get returns a value, which is valid only within the transaction, or nil.
func get(records *bbolt.Bucket, p store.Partition, name string) ([]byte, error) {
	key := recordKey(p, name)
	if stored := records.Get(key); stored != nil {
		return valueOf(key, stored)
	}
	return nil, checkAround(records, key)
}

// scan returns a range's entries, whose values are valid only within the transaction.
func scan(records *bbolt.Bucket, r store.Range) ([]store.Entry, error) {
	prefix, first := recordKey(r.Partition, r.Prefix), recordKey(r.Partition, max(r.Prefix, r.After+"\x00"))
	if err := checkAround(records, first); err != nil {
		return nil, err
	}
	var entries []store.Entry
	cursor := records.Cursor()
	key, stored := cursor.Seek(first)
	for skipped := 0; skipped < r.Skip && bytes.HasPrefix(key, prefix); skipped++ {
		key, stored = cursor.Next()
	}
	for ; key != nil && len(entries) < r.Limit; key, stored = cursor.Next() {
		value, err := valueOf(key, stored)
		if err != nil {
			return nil, err
		}
		if !bytes.HasPrefix(key, prefix) {
			break
		}
		entries = append(entries, store.Entry{Name: string(key[1:]), Value: value})
	}
	return entries, nil
}

func expired(tx *bbolt.Tx, p store.Partition, now time.Time, limit int) []string {
	var names []string
	end := expiryKey(p, stampOf(now), "\xff")
	cursor := tx.Bucket(expiriesBucket).Cursor()
	for key, _ := cursor.Seek([]byte{byte(p)}); key != nil && bytes.Compare(key, end) < 0 && len(names) < limit; key, _ = cursor.Next() {
		names = append(names, string(key[1+stampSize:]))
	}
	return names
}

func apply(tx *bbolt.Tx, p store.Partition, w store.Write) error {
	records, expiries := tx.Bucket(recordsBucket), tx.Bucket(expiriesBucket)
	key := recordKey(p, w.Name)
	if old := records.Get(key); len(old) >= stampSize && !bytes.HasPrefix(old, neverStamp) {
		if err := expiries.Delete(expiryKey(p, old[:stampSize], w.Name)); err != nil {
			return err
		}
	}
	if w.Value == nil {
		return records.Delete(key)
	}
	stamp := stampOf(w.Expires)
	if !w.Expires.IsZero() {
		if err := expiries.Put(expiryKey(p, stamp, w.Name), nil); err != nil {
			return err
		}
	}
	content := slices.Concat(stamp, w.Value)
	return records.Put(key, binary.BigEndian.AppendUint32(content, checksum(key, content)))
}
