dat_path = r'D:\a.bin'
sample_rate = 30000.
