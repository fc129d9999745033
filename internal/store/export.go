package store

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

// Record is a record of any table, as it leaves one store and enters another.
type Record struct {
	Partition Partition `json:"partition"`
	Name      string    `json:"name"`
	Version   byte      `json:"version"`
	// Expires is in Unix milliseconds. Zero means never.
	Expires int64           `json:"expires,omitempty"`
	Body    json.RawMessage `json:"record"`
}

// Key returns where the record belongs.
func (r Record) Key() Key { return Key{Partition: r.Partition, Name: r.Name} }

// Table returns the name of the record's table.
func (r Record) Table() string { return tableOf(r.Name) }

func tableOf(name string) string {
	table, _, _ := strings.Cut(name, "/")
	return table
}

// Check refuses a record that no table could have written.
func (r Record) Check() error {
	unprintable := func(c rune) bool { return c <= ' ' || c > '~' }
	switch {
	case r.Partition >= Partitions:
		return errors.New("there is no such partition")
	case r.Name == "", len(r.Name) > maxNameLength, strings.ContainsFunc(r.Name, unprintable), r.Key() == formatRef.Key:
		return errors.New("the name is not that of a record")
	case len(r.Body) == 0, r.Expires < 0:
		return errors.New("the record is incomplete")
	}
	return nil
}

func (r Record) write() Write {
	expires := Never
	if r.Expires != 0 {
		expires = time.UnixMilli(r.Expires)
	}
	return Write{Name: r.Name, Value: pack(r.Version, expires, r.Body), Expires: expires}
}

// Rewrite returns an exported record of this table with a change made to it.
func (r Ref[T]) Rewrite(record Record, change func(*T) error) (Record, error) {
	decoded, err := r.table.decode(record.write().Value)
	if err == nil {
		err = change(decoded)
	}
	if err == nil {
		record.Version = r.table.Version
		record.Body, err = json.Marshal(decoded)
	}
	return record, err
}

// Export visits every live record, while the store stays in use. Each partition
// is as it was at one instant. The directory comes last, so that it holds every
// account that the shards speak of, and the latest bans.
func (s *Store) Export(ctx context.Context, visit func(Record) error) error {
	var firstStamp []byte
	for next := range Partitions {
		p := (next + 1) % Partitions
		backend, err := s.Backend(ctx)
		if err != nil {
			return err
		}
		if firstStamp == nil {
			if _, firstStamp, err = readFormat(ctx, backend); err != nil {
				return unavailable(err)
			}
		}
		entries, err := backend.Snapshot(ctx, p)
		if err != nil {
			return unavailable(err)
		}
		now := s.Now()
		for _, entry := range entries {
			switch {
			case Key{Partition: p, Name: entry.Name} == formatRef.Key:
				if string(entry.Value) != string(firstStamp) {
					return unavailable(errors.New("a restore ran during the backup; try again"))
				}
			case len(entry.Value) <= headerSize:
				return unavailable(fmt.Errorf("the record %.80q is damaged", entry.Name))
			case live(entry.Value, now):
				if err := visit(recordOf(p, entry)); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func recordOf(p Partition, entry Entry) Record {
	record := Record{Partition: p, Name: entry.Name, Version: entry.Value[0], Body: entry.Value[headerSize:]}
	if expires := ExpiryOf(entry.Value); !expires.IsZero() {
		record.Expires = expires.UnixMilli()
	}
	return record
}
