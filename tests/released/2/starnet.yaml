include: starnet.dat
units: {length: m}
starnet: {adjustment: 3D, coordinate_order: NE, station_order: at-from-to, vertical: zenith_angle,
          longitude: west, instrument: ts, listing: none}
instruments:
  ts: {distance: 2 mm + 10 ppm, angle: 3 sec, direction: 2 sec, azimuth: 4 sec, zenith_angle: 5 sec,
       height_difference: 10 mm + 20 ppm, levelling: 2 mm/sqrt(km), centring: 1 mm,
       target_centring: 2 mm, height: 3 mm, target_height: 3 mm}
